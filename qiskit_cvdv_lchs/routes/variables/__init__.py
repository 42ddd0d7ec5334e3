"""What the changes of variables share: live modes, the choice of scales, and the two ends."""
