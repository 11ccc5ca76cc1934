"""What makes a cost untrustworthy, dealt with once, before any stage sees it."""
