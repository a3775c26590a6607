"""Mirror modes, of models whose angle depends on the GEV fields: finding, weighing and mixing them.

Turning a field's pattern upside down and negating its coefficients gives nearly the same angles, and no
chain crosses between such modes. So each gets chains of its own, and a share of the draws by its mass.
"""
