"""Restarts ageing services just before their reliability would cross a threshold.

`rejuvd.reliability` is the only public Python interface. The other packages may change in any release.
"""
