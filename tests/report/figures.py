"""What a journal's reviewer would ask of every figure and table."""

import re
from xml.etree import ElementTree

SVG = "{http://www.w3.org/2000/svg}"
POINTS_A_MM = 72 / 25.4
# What each kind of chart must have. A small map in a gallery shares the gallery's scale.
NEEDS = {
    "lines": ("xlabel", "ylabel"),
    "image": ("xlabel", "ylabel", "unit"),
    "points": ("xlabel", "ylabel", "key"),
    "scalp": ("unit", "limit"),
    "bars": ("xlabel", "unit", "limit"),
    "scale": ("unit",),
    "shares": ("xlabel", "names"),
    "brain": ("key",),
}
CHARTS = """[...document.querySelectorAll("canvas[data-chart]")].map(canvas => {
    const {bytes, mask, curves, dots, regions, ...chart} = chartOf(canvas);
    const figure = canvas.closest("figure");
    return {...chart, curves: curves?.map(curve => curve.name), name: canvas.ariaLabel,
        saved: Boolean(figure?.querySelector("button.export")),
        thumbnail: Boolean(canvas.closest("summary, .widest")),
        shares_scale: Boolean(canvas.closest(".gallery") && figure?.querySelector(".scale"))};
})"""
UNEXPLAINED = """[...document.querySelectorAll("th")].filter(heading =>
    ![...heading.closest(".table")?.querySelectorAll("dt") ?? []].some(term =>
        term.textContent === heading.textContent && term.nextElementSibling.textContent)
).map(heading => heading.textContent)"""


def lacking(page):
    """List what the page's charts lack of labels, scales and keys, and its unexplained columns."""
    faults = [f"column {name!r}" for name in page.evaluate(UNEXPLAINED)]
    for chart in page.evaluate(f"JSON.parse(JSON.stringify({CHARTS}))"):
        if chart["thumbnail"]:  # it is drawn again, with its scale, in its cluster's row
            continue
        needs = ["saved"] if chart["shares_scale"] else ["saved", *NEEDS[chart["kind"]]]
        unnamed = "" in chart.get("curves", ()) and len(chart["curves"]) > 1
        if unnamed or any(chart.get(mark) for mark in ("shaded", "tested", "significant", "spans")):
            needs.append("key")
        faults += [f"{chart['name']}: {need}" for need in needs if not chart.get(need)]
    return faults


def read_svg(text):
    """Return an SVG's width in mm, its texts, and the size of the smallest in points."""
    root = ElementTree.fromstring(text)
    millimetres = float(root.get("width").removesuffix("mm"))
    across, down = map(float, root.get("viewBox").split()[2:])
    height = float(root.get("height").removesuffix("mm"))
    assert abs(height / millimetres - down / across) < 1e-3
    sizes = re.findall(r'font(?:-size)?(?:: (?:\d00 )?|=")([\d.]+)', text)
    texts = ["".join(element.itertext()) for element in root.iter(f"{SVG}text")]
    return millimetres, texts, min(map(float, sizes)) * millimetres / across * POINTS_A_MM


def check_all_saved(page):
    """Make an SVG of each kind of figure, and check its size and that no number has failed."""
    svgs = page.evaluate("""[...new Map([...document.querySelectorAll("figure")].map(figure =>
        [wordsOf(figure).at(-1).replace(/[\\d.]/g, "").slice(0, 30), figure])
    ).values()].map(svgOf)""")
    assert svgs
    for svg in svgs:
        millimetres, texts, smallest = read_svg(svg)
        assert millimetres in (88, 180) and smallest > 7 and len(texts) > 2
        assert not re.search("NaN|undefined|Infinity", re.sub('base64,[^"]*', "", svg)), texts


def unlabelled(figure):
    """List the titles of a matplotlib figure's panels that lack a label or a colour scale."""
    insets = [inset for axes in figure.axes for inset in axes.child_axes]
    bars = [axes for axes in figure.axes + insets if axes.get_label() == "<colorbar>"]
    faults = ["a colour scale" for bar in bars if not bar.get_xlabel() + bar.get_ylabel()]
    for axes in figure.axes:
        if axes in bars:
            continue
        coloured = any(image.get_cmap().name == "RdBu_r" for image in axes.images)
        # A panel's neighbour may carry the label of an axis that both have.
        labelled = axes.get_xlabel() and any(other.get_ylabel() for other in figure.axes)
        if (coloured and not bars) or (axes.axison and not labelled):
            faults.append(axes.get_title())
    return faults
