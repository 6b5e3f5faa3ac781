"""What has been seen -> the level of a control. Each kind of policy is one file."""
