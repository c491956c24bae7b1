"""The whole report of a fit."""
