"""From datasets to fits, tables and figures."""
