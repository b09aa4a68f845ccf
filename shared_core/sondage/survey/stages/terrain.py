"""The terrain stage: a model of the ground from the corrected positions, and its pictures."""

from pathlib import Path

from sondage import maps
from sondage.errors import InputError
from sondage.figures.plan import relief_figure
from sondage.figures.saving import save_figure
from sondage.frame import Frame
from sondage.maps.terrain import terrain_model
from sondage.survey.recipe.schema import Terrain
from sondage.survey.results.cache import Findings
from sondage.survey.results.layout import DTM
from sondage.survey.results.position_store import Positions
from sondage.survey.results.rasters import write_styled


def make_terrain(settings: Terrain, positions: Positions, folder: Path) -> Findings:
    """Write the terrain model, slope, hill shade and local relief."""
    spacing = positions.terrain.spacing
    if spacing is None:
        raise InputError(
            "No terrain model can be made: that needs good heights on passes that lie side by side."
        )
    cell = settings.cell or min(spacing / 2, 1.0)
    x, y, z = positions.ground.T
    dtm = terrain_model(x, y, z, cell=cell, max_distance=settings.max_distance)
    dtm = Frame(crs=positions.crs).attach(dtm)
    write_styled(dtm, folder / DTM)
    light = settings.model_dump(include={"azimuth", "altitude", "multidirectional"})
    shade = maps.hillshade(dtm, **light)
    save_figure(relief_figure(dtm, shade), folder / "terrain" / "terrain.png")
    for name, picture in {
        "slope": maps.slope(dtm),
        "hillshade": shade,
        "local_relief": maps.local_relief(dtm, radius=settings.relief_radius),
    }.items():
        write_styled(picture, folder / "terrain" / f"{name}.tif")
    return Findings(recipe={"terrain.cell": cell})
