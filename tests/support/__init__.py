"""What several tests share: small models, hand-made runs and the reference engine."""
