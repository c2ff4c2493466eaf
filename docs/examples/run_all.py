"""Run the examples, and bring their pages in docs/gallery and their pictures up to date."""

import argparse
import contextlib
import difflib
import hashlib
import io
import re
import runpy
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sklearn
from PIL import Image, PngImagePlugin

EXAMPLES = Path(__file__).resolve().parent
GALLERY, PICTURES = EXAMPLES.parent / "gallery", EXAMPLES.parent / "pictures"
COLOURS = 128  # a palette makes a plot about a third of the size
PROGRESS = re.compile(r"^(Fitting \d+ folds|\[CV).*\n", re.MULTILINE)  # these hold timings


def run(script):
    """What a script prints, and its figures by the paths of their pictures."""
    plt.close("all")
    np.random.seed(0)  # noqa: NPY002 (scikit-learn shuffles with it if it is given no seed)
    with contextlib.redirect_stdout(io.StringIO()) as output, sklearn.config_context():
        runpy.run_path(str(script), run_name="__main__")
    figures = {
        PICTURES / f"{script.stem}{f'_{n}' if n > 1 else ''}.png": plt.figure(n)
        for n in plt.get_fignums()
    }
    lines = PROGRESS.sub("", output.getvalue()).strip("\n").splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines), figures


def with_block(page, language, content):
    """The page with `content` in its block of that language, which is added if need be."""
    block = f"```{language}\n{content}```\n"
    old = re.search(rf"^```{language}\n.*?^```\n", page, re.MULTILINE | re.DOTALL)
    if old:
        return page.replace(old[0], block)
    return f"{page}\n{block}" if content else page


def save(figure, path, digest):
    figure.savefig(drawn := io.BytesIO(), dpi=100)
    notes = PngImagePlugin.PngInfo()
    notes.add_text("script", digest)
    picture = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(path, optimize=True, pnginfo=notes)


def drawn_by(path):
    """The hash of the script that a picture came from, or None if there is no picture."""
    if not path.exists():
        return None
    with Image.open(path) as picture:
        return picture.info.get("script")


def refresh(script, *, write):
    """Yield what is out of date for one script, after mending what `write` allows."""
    source = script.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode()).hexdigest()
    output, figures = run(script)
    page = GALLERY / f"{script.stem}.md"
    shown = page.read_text(encoding="utf-8")
    due = with_block(with_block(shown, "python", source), "text", output)
    if write:
        page.write_text(due, encoding="utf-8")
    elif shown != due:
        lines = shown.splitlines(), due.splitlines()
        yield "\n".join(difflib.unified_diff(*lines, str(page), str(script), lineterm=""))
    for path, figure in figures.items():
        if write:
            save(figure, path, digest)
        if drawn_by(path) != digest:
            yield f"{path} was not drawn by today's {script.name}."
        if path.name not in shown:
            yield f"{page} does not show {path.name}. Add it by hand."


def main():
    scripts = {p.stem: p for p in sorted(EXAMPLES.glob("*.py")) if not p.samefile(__file__)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the examples; the default is all")
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if stale")
    arguments = parser.parse_args()
    if unpaired := set(scripts) ^ {page.stem for page in GALLERY.glob("*.md")}:
        sys.exit(f"These need both a script and a page in {GALLERY}: {sorted(unpaired)}")
    if unknown := set(arguments.names) - set(scripts):
        parser.error(f"there is no example named {sorted(unknown)}")

    plt.switch_backend("agg")
    plt.show = lambda: None
    for category in UserWarning, RuntimeWarning:  # right use is quiet
        warnings.simplefilter("error", category)
    faults = [
        fault
        for name in arguments.names or scripts
        for fault in refresh(scripts[name], write=not arguments.check)
    ]
    if faults:
        sys.exit("\n".join([*faults, "`make gallery` updates code, output and pictures."]))


if __name__ == "__main__":
    main()
