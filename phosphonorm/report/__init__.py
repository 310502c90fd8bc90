"""The HTML and PDF reports of ``phosphonorm.analyze``, which is their public interface."""

from phosphonorm.report._before_after import write_normalization_report
from phosphonorm.report._contents import AnchorRatios, Contents, TableContents
from phosphonorm.report._files import described_files, named_sources
from phosphonorm.report._write import write_reports

__all__: list[str] = []

# For the other packages, and no part of the public interface.
_SHARED = (
    AnchorRatios,
    Contents,
    TableContents,
    described_files,
    named_sources,
    write_normalization_report,
    write_reports,
)
