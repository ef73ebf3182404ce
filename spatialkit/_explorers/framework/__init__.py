"""What every explorer is made of: a picture, controls (in `controls`) and a sentence."""

from spatialkit._explorers.framework.canvas import Canvas, padded, set_band, set_limits
from spatialkit._explorers.framework.explorer import Explorer, Progress
from spatialkit._explorers.framework.gestures import Drag, Gestures

__all__ = ["Canvas", "Drag", "Explorer", "Gestures", "Progress", "padded", "set_band", "set_limits"]
