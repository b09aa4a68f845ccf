"""The [about] table of a recipe: what only the surveyor knows, for the report and the archive."""

import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from sondage.survey.recipe.common import Table


def _as_text(value: Any) -> Any:
    """A date or a code may be typed without quotes."""
    return str(value) if isinstance(value, datetime.date | int | float) else value


Text = Annotated[str | None, BeforeValidator(_as_text)]


class About(Table):
    """None of this changes a result."""

    site_code: Text = Field(default=None, title="Site code")
    location: Text = Field(default=None, title="Location")
    purpose: Text = Field(default=None, title="Purpose of the survey")
    monument: Text = Field(default=None, title="Type and period of the monument")
    geology: Text = Field(default=None, title="Geology and soil")
    land_use: Text = Field(default=None, title="Land use")
    weather: Text = Field(default=None, title="Weather and state of the ground")
    dates: Text = Field(default=None, title="Dates of fieldwork")
    instruments: Text = Field(default=None, title="Instruments")
    surveyor: Text = Field(default=None, title="Surveyor")
    client: Text = Field(default=None, title="Client")
    rights: Text = Field(default=None, title="Copyright and licence")
    notes: Text = Field(default=None, title="Notes")

    def rows(self) -> dict[str, str | None]:
        """Each value by its title."""
        return {str(field.title): getattr(self, key) for key, field in About.model_fields.items()}
