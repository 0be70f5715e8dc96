"""From tracks to tables: kinematics, noise, accuracy, transport and pairing."""
