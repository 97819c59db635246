"""Boards as data: pin maps and part values."""

from firmware.boards.board import Board
from firmware.compat import load

# Smallest first: the simulator takes the first one that suits a pack.
BOARDS = (
    "pico-4s",
    "pico-16s",
    "pico-16s-plus",
    "esp32-16s",
)


def load_board(name: str) -> Board:
    return load("firmware.boards." + name.replace("-", "_"), "BOARD")
