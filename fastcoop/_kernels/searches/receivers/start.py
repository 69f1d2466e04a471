"""The streams of a cold start."""

from ...machine import Part, Workspace
from ...method.carrier import tile
from ...method.shape import MAX_MIN, user_size
from ...method.streams import pose, streams
from .modes import choose_modes

_part = Part("first_streams", user_size)


@_part.shared
def start_streams(ws: Workspace, task: int) -> None:
    """Pose each user's own modes. The min rate begins with a nat for the largest weight."""
    heaviest = 0.0
    for t in range(ws.tiles if task == MAX_MIN else 0):
        for k in range(ws.K):
            heaviest = max(heaviest, streams(tile(ws, t)).wanted[k])
    multiple = 1.0 / heaviest if heaviest > 0.0 else 1.0
    for t in range(ws.tiles):
        if ws.receivers:
            choose_modes(tile(ws, t), multiple, True)
        tile(ws, t).status = pose(tile(ws, t), multiple)
