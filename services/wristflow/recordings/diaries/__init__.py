"""Diaries as people keep them: tables, workbooks and calendars."""
