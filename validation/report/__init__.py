"""The report: one web page that answers a question about a model, and shows the evidence."""
