"""Tables of real customers, each with their own context: the default beside two peers."""
