"""What can be done with refused records: choose, sum up, send again, export."""
