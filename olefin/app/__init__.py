"""The workbench in the browser. It calls the public studies, and shows the reports' tables and figures."""
