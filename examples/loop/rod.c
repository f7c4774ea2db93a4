/* A model that knows nothing of assimilation: heat that diffuses along a rod.
   `heat` has a halo cell at each end, and `source` has none. */
void rod_step(int cells, double *heat, const double *source, double diffusivity, double dt)
{
    double west = heat[0];
    for (int i = 1; i <= cells; i++) {
        double here = heat[i];
        heat[i] += dt * (diffusivity * (west - 2 * here + heat[i + 1]) + source[i - 1]);
        west = here;
    }
}
