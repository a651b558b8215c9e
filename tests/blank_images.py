"""Spares a test the rendering of figures, which is most of the time that a report takes."""

from unittest import mock

from matplotlib.figure import Figure


def blank_images():
    """Within this context figures are built as ever, but saved as empty images of the format asked for."""
    save = Figure.savefig
    return mock.patch.object(Figure, "savefig", lambda _, *to, **how: save(Figure((1, 1)), *to, **how))
