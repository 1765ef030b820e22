"""Keeps samples and diaries as a data set folder, for longer than Kafka does.

`service` reads Kafka, `archiver` decides what becomes of each record, `spool` holds records until
they are written, and `folder` holds the files.
"""
