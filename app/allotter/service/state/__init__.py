"""What /state reports. Reading it changes nothing."""
