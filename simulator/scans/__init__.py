"""Phase diagrams by simulation: β swept both ways at each α, following every branch that is met."""
