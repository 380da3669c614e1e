"""Phased missions: fault trees and lifetimes that change at set times."""
