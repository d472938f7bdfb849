"""Where readings come from and where set points go: files, queries, OPC UA and a simulated plant."""
