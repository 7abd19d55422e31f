"""Tables, figures and pages, from a summary. Start at benchmark_report.py."""
