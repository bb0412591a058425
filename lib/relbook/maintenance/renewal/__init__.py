"""What the inspection policy and the control chart share: wear, costs, and cycles from new to new."""
