"""The settings that have no default. Every other default follows from them."""

from firmware.boards import BOARDS
from firmware.config.chemistries import CHEMISTRIES
from firmware.config.kinds import Choice, Kind, Name, Number

REQUIRED: dict[str, Kind] = {
    "board": Choice(BOARDS),
    "chemistry": Name(CHEMISTRIES),
    "cells": Number(2, 16),
    "capacity_mah": Number(100, 1_000_000),
}
