"""What the programs share: the file's Sets and Params, a solve's context, and the loop that closes the gap."""
