"""Times to an event, and stratified risk differences."""
