"""One rate for each source, and one background, from many stops (Thiruvenkatachari 2023, ch. 2)."""
