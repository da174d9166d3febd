"""Names each of our reports in the Results Viewer after its title.

Processing calls an entry after its output, which is "Report" for every run of every tool.
"""

from __future__ import annotations

from contextlib import suppress

from ...core.analysis.page import title_of


def connect() -> None:
    with suppress(ImportError):  # the Processing plugin may be off
        from processing.core.ProcessingResults import resultsList

        resultsList.resultAdded.connect(_name_the_latest)


def disconnect() -> None:
    with suppress(ImportError, TypeError):
        from processing.core.ProcessingResults import resultsList

        resultsList.resultAdded.disconnect(_name_the_latest)


def _name_the_latest() -> None:
    from processing.core.ProcessingResults import resultsList

    latest = resultsList.getResults()[-1]
    if (title := title_of(str(latest.filename))) and title != latest.name:
        latest.name = title
        resultsList.resultAdded.emit()  # the viewer has already drawn its list
