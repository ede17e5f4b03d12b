"""The earlier name of the study's page, until the workflow's script has moved."""

from cppa.report.pages.study import write_study_page as write_page

__all__ = ["write_page"]
