"""What the inspection policy and the control chart share: the wear model, renewal-reward costs, and a simulation."""
