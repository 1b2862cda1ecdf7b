"""What a before-after study is told."""

from crashnet.models.subtotals import SubtotalChoice
from crashnet.safety.projects.settings import ProjectSettings
from crashnet.settings import Count, Many, Share, default


class StudySettings(ProjectSettings, SubtotalChoice):
    installed: str | None = None
    """The column with each site's year or date of installation, if one table has all the years.
    That year belongs to neither period. A site where it is blank is untreated. With projects, it
    is a column of theirs, by default "installed"."""
    treatment: str | None = None
    """The treatment whose projects are studied. By default all the built projects are."""
    construction_months: Count = 6
    """The months of works that end with the month of installation, unless a project has a date in
    "started". They count with projects or with the matched crashes."""
    level: Share = 0.95
    """The confidence level of the interval."""
    before_duration: float | str | None = None
    """The years that a row of the table before covers, if that differs from the model's rows."""
    after_duration: float | str | None = None
    """The years that a row of the table after covers, if that differs from the model's rows."""
    severity: Many[str] = default(())
    """The severity levels whose sum is studied. By default all crashes are studied, and then each
    level and each type."""
