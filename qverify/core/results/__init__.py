"""What all results share: their checks, their base class, and the declarations of their fields."""
