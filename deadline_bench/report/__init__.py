"""From result files to tables, plots and a page.

estimates → cells → standings → tables and plots → outline → formats → writing. `publish` makes our own leaderboard.
"""

from deadline_bench.report.standings import Report, load_report, published_folder
from deadline_bench.report.writing import write_report

__all__ = ["Report", "load_report", "published_folder", "write_report"]
