"""Checks the labels of arguments whose rows go together."""

from typing import Any

from wqe._inputs.libraries import library_of


def check_paired(axis: Any = 0, /, **arguments: Any) -> None:
    """Raise if pandas arguments, about to be paired by position, differ in labels."""
    labelled = [
        (name, data.axes)
        for name, data in arguments.items()
        if data is not None and library_of(data) == "pandas" and hasattr(data, "axes")
    ]
    for name, axes in labelled[1:]:
        first, expected = labelled[0]
        if len(axes) != len(expected):
            expected = [expected[-1] if axis in (1, -1, (1,), (-1,)) else expected[0]]
        # Labels of another length are a wrong shape, which has its own message.
        if any(
            len(a) == len(b) and not a.equals(b) for a, b in zip(axes, expected, strict=False)
        ):
            raise ValueError(
                f"{first} and {name} have different indexes; align them, as with "
                f"{name}.reindex({first}.index), or pass {name}.to_numpy() to pair them "
                "by position"
            )
