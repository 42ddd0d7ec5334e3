"""The gates that users put in their circuits."""
