#include "channel/grid.h"

ff_grid ff_grid_over(ff_box area, double side_m, size_t max_cells)
{
    if (area.low_m[0] > area.high_m[0])
        area = (ff_box){{0, 0}, {0, 0}};
    const double width_m = area.high_m[0] - area.low_m[0];
    const double height_m = area.high_m[1] - area.low_m[1];

    side_m = FF_MAX(side_m, 1);
    while (floor(width_m / side_m + 1) * floor(height_m / side_m + 1) > (double)max_cells + 1)
        side_m *= 1.25;

    const double columns = floor(width_m / side_m) + 1, rows = floor(height_m / side_m) + 1;
    return (ff_grid){
        .origin_m = {area.low_m[0], area.low_m[1]},
        .last_strip = {columns * FF_STRIPS - 1, rows * FF_STRIPS - 1},
        .side_m = side_m,
        .strips_per_m = FF_STRIPS / side_m,
        .columns = (size_t)columns,
        .cells = (size_t)(columns * rows),
    };
}
