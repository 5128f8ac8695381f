"""What an administrator's controls say: the limits, the gate, and who may do what."""
