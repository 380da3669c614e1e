"""Speed and benefit, each beside a peer in the same run:  make bench [ONLY=NAME]"""
