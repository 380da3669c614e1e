"""A minute with the real daemon and a few real HTTP workers, on models whose scale is seconds."""
