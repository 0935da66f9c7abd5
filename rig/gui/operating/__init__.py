"""What is in view beside every tab: the machine's commands, banners and log."""
