"""What does a rule set say, and is there a slip in it?"""
