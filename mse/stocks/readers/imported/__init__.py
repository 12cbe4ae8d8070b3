"""The path that every import takes, from another program's finished assessment to a stock.

A format fills a `record.Assessment`, and hands it to `convert.as_stock`.
"""
