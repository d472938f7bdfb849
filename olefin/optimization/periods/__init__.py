"""A planner's deck of weeks or months, and the plan over them."""
