"""Prices by Dr.Jit and by JAX, in float64 on one core. Each is None if it is not installed.

All carry their state through one compiled loop, and store no path.
"""

import math
import os


def _terms(option, model):
    length = option["maturity"] / option["steps"]
    drift = (model["rate"] - model["dividend"] - model["volatility"] ** 2 / 2) * length
    return drift, model["volatility"] * math.sqrt(length), math.exp(-model["rate"] * option["maturity"])


def drjit_asian(option, model):
    try:
        import drjit as dr
        from drjit.llvm import PCG32, Float64, UInt32
    except ImportError:
        return None
    dr.set_thread_count(1)
    (drift, deviation, discount), steps = _terms(option, model), option["steps"]

    def step(date, generator, log_return, total):
        # 32 random bits a normal, as we take. Dr.Jit's own draw and `maximum` abort on some LLVM builds.
        centred = (Float64(generator.next_uint32()) + 0.5) * 2.0**-31 - 1
        log_return += dr.fma(deviation * math.sqrt(2), dr.erfinv(centred), drift)
        return date + 1, generator, log_return, total + dr.exp(log_return)

    def run(paths):
        start = (UInt32(0), PCG32(paths), dr.zeros(Float64, paths), dr.zeros(Float64, paths))
        *_, total = dr.while_loop(start, lambda date, *_: date < steps, step)
        gain = total * (model["spot"] / steps) - option["strike"]
        return discount * dr.mean(dr.select(gain > 0, gain, 0))[0]

    return run


def _jax():
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1")
    try:
        import jax
    except ImportError:
        return None
    jax.config.update("jax_enable_x64", True)
    return jax


def jax_asian(option, model, block=4096):
    if not (jax := _jax()):
        return None
    jnp = jax.numpy
    (drift, deviation, discount), steps = _terms(option, model), option["steps"]

    def step(carried, key):
        log_return = carried[0] + drift + deviation * jax.random.normal(key, (block,))
        return (log_return, carried[1] + jnp.exp(log_return)), None

    def one_block(key):
        (_, total), _ = jax.lax.scan(step, (jnp.zeros(block), jnp.zeros(block)), jax.random.split(key, steps))
        return jnp.maximum(total * (model["spot"] / steps) - option["strike"], 0).mean()

    blocks = jax.jit(lambda keys: jax.lax.map(one_block, keys).mean())
    return lambda paths: discount * float(blocks(jax.random.split(jax.random.key(0), paths // block)))


def jax_local_vol(k, deviations, forward, discount, strike, block=4096):
    """A call by Euler steps of log(price / forward). deviations[step] are on the even grid k: no search."""
    if not (jax := _jax()):
        return None
    jnp = jax.numpy

    def step(log_ratio, inputs):
        key, row = inputs
        place = jnp.clip((log_ratio - k[0]) / (k[1] - k[0]), 0, len(k) - 1.001)
        node = place.astype(jnp.int32)
        deviation = row[node] + (place - node) * (row[node + 1] - row[node])
        return log_ratio + deviation * (jax.random.normal(key, (block,)) - deviation / 2), None

    def one_block(key):
        final, _ = jax.lax.scan(step, jnp.zeros(block), (jax.random.split(key, len(deviations)), deviations))
        return jnp.maximum(forward * jnp.exp(final) - strike, 0).mean()

    blocks = jax.jit(lambda keys: jax.lax.map(one_block, keys).mean())
    return lambda paths: discount * float(blocks(jax.random.split(jax.random.key(0), paths // block)))
