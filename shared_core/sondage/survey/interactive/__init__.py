"""What a map program asks of a survey: previews, radargrams, and single products."""
