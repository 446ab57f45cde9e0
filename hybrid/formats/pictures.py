"""Writing a model's drawing as SVG or PNG."""

from pathlib import Path

from hybrid.model.base import BaseModel, record_of
from hybrid.model.drawing import model_figure, model_svg


def write_svg(model: BaseModel, path: Path) -> None:
    path.write_text(model_svg(record_of(model), has_title=True) + "\n", encoding="utf-8")


def write_png(model: BaseModel, path: Path) -> None:
    figure = model_figure(record_of(model))
    dpi = min(200, 6000 / max(figure.get_size_inches()))
    figure.savefig(path, format="png", dpi=dpi, facecolor="white", metadata={"Software": None})
