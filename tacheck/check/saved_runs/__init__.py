"""`tacheck replay`: judge a saved run or strategy on a model that may have been edited since."""
