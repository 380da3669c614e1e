"""What each command draws. Only `option` and `terminal` can be imported without matplotlib."""
