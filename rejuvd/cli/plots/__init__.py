"""What each command draws. Only `option`, `text_chart`, `thinning` and `units` can be imported without matplotlib."""
