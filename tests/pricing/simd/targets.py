"""Checks released prices with kernels built for the CPU that numba is told of, then builds them for ARM.

    python -m tests.pricing.simd.targets [OPTION/MODEL/ESTIMATOR ...]

The kernel cache must be empty, so that every kernel is compiled. The last line printed is JSON.
"""

import json
import re
import sys

import pytest
from llvmlite import binding
from numba.core.codegen import CPUCodeLibrary

from pricecube_pricing.simd import compiler
from tests.release.golden import RECORDED, is_fixed, results

_ARM = {"aarch64-unknown-linux-gnu": "neoverse-n1", "arm64-apple-darwin": "apple-m1"}


def _moved(case, released):
    option, model, estimator = case.split("/")
    price = results(option, model, estimator)["price"]
    return is_fixed(option, estimator) and price != pytest.approx(released["price"], rel=1e-9, abs=1e-12)


def _recorded_kernels():
    """Fills with each kernel's library, and its code from before this CPU's back end has rewritten any."""
    codes, kernels = {}, {}
    finalize, save = CPUCodeLibrary._finalize_final_module, compiler._Cache.save_overload

    def finalizing(library):
        codes[library] = library._final_module.as_bitcode()
        library._finalized = True
        library._get_module_for_linking()  # kept from now, or numba's runtime is linked in its x86 form
        finalize(library)

    def saving(cache, signature, compiled):
        kernels[compiled.library] = codes[compiled.library]
        save(cache, signature, compiled)

    CPUCodeLibrary._finalize_final_module, compiler._Cache.save_overload = finalizing, saving
    return kernels


def _for_arm(code, triple):
    machine = binding.Target.from_triple(triple).create_target_machine(cpu=_ARM[triple])
    module = binding.parse_bitcode(code)
    assert not (own := [each.name for each in module.functions if each.name.startswith("llvm.x86")]), own
    module.triple, module.data_layout = triple, str(machine.target_data)
    module.verify()
    return machine.emit_assembly(module)


if __name__ == "__main__":
    golden = json.loads(RECORDED.read_text())
    cases = sys.argv[1:] or list(golden)
    kernels = _recorded_kernels()
    moved = [case for case in cases if _moved(case, golden[case])]
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    native = "".join(library.get_asm_str() for library in kernels)
    arm = ["".join(_for_arm(code, triple) for code in kernels.values()) for triple in _ARM]
    found = {
        "fixed": sum(is_fixed(*case.split("/")[::2]) for case in cases),
        "moved": moved,
        "kernels": len(kernels),
        "registers": sorted(set(re.findall("%([yz]mm)", native))),
        "uses_neon": [bool(re.search(r"fmla\S*\s.*v\d", text)) for text in arm],
    }
    print(json.dumps(found))
