"""The pooled model of each sector's, or each month's, yearly maximum."""
