"""The record behind a function: how it is made, built and stored.

Read `held`, and then `building`. Higher layers may import any module here.
"""
