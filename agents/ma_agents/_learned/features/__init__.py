"""The closed-form features that the kinds "reseat" and "shift" share. Start at view.py."""
