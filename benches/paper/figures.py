"""Drawing. Each method keeps one Okabe-Ito colour and one dash pattern in every figure."""

from io import BytesIO

from matplotlib.figure import Figure
from PIL import Image

from . import methods, roc

STYLES = {
    methods.PAPER: ("#0072B2", "-"),
    methods.ADAPTIVE: ("#D55E00", (0, (6, 1))),
    methods.CRAMER: ("#000000", "--"),
    methods.KS: ("#009E73", ":"),
    methods.CVM: ("#CC79A7", "-."),
    methods.POLYA_TREE: ("#009E73", ":"),
    methods.DP_MIXTURE: ("#CC79A7", "-."),
    methods.EPSILON: ("#000000", "--"),
    methods.L2: ("#009E73", ":"),
}


def grid(rows, columns, height=2.7, **sharing):
    figure = Figure((2.8 * columns, height * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def line(ax, method, x, y):
    colour, dashes = STYLES[method]
    ax.plot(x, y, color=colour, linestyle=dashes, label=method)


def roc_curves(ax, title, scores):
    ax.plot([0, 1], [0, 1], color="0.8", linewidth=0.8)
    for method, values in scores.items():
        line(ax, method, *roc.curve(values))
    ax.set_title(title, fontsize=10)
    ax.set(xlabel="false positive rate", ylabel="true positive rate")


def histogram(ax, method, draws, bins):
    colour, dashes = STYLES[method]
    ax.hist(draws, bins, color=colour, alpha=0.25, histtype="stepfilled")
    ax.hist(draws, bins, color=colour, linestyle=dashes, histtype="step", label=method)


def save(figure, path):
    """Adds one legend for all panels, and keeps the file small with a palette."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    raster = BytesIO()
    figure.savefig(raster, format="png", dpi=100)
    palette = Image.open(raster).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    palette.save(path, optimize=True)
