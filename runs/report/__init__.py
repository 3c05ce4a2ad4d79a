"""The tables, figures and page that are made from a study's folder."""
