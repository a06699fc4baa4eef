/* Square cells over an area, so that a search by distance visits only what is near. Positions
 * outside the area count as in its edge cells: the grid affects speed, never an answer. */
#ifndef FF_CHANNEL_GRID_H
#define FF_CHANNEL_GRID_H

#include <farfield/maths.h>

/* Axis 0 is x and axis 1 is y. */
typedef struct ff_box {
    double low_m[2], high_m[2];
} ff_box;

#define FF_EMPTY_BOX ((ff_box){{INFINITY, INFINITY}, {-INFINITY, -INFINITY}})

static inline void ff_box_join(ff_box *box, ff_box other)
{
    for (int axis = 0; axis < 2; axis++) {
        box->low_m[axis] = FF_MIN(box->low_m[axis], other.low_m[axis]);
        box->high_m[axis] = FF_MAX(box->high_m[axis], other.high_m[axis]);
    }
}

static inline void ff_box_include(ff_box *box, ff_position at)
{
    ff_box_join(box, (ff_box){{at.x_m, at.y_m}, {at.x_m, at.y_m}});
}

typedef struct ff_grid {
    size_t cells, columns;
    double origin_m[2];
    double last_strip[2];
    double side_m, strips_per_m;
} ff_grid;

/* Cells of `side_m`, or larger if there would be more than about `max_cells`. */
ff_grid ff_grid_over(ff_box area, double side_m, size_t max_cells);

/* A cell is cut into this many strips along each axis. A set of them has the bits of x low. */
enum { FF_STRIPS = 8, FF_ALL_STRIPS = 0xff };

/* Counted across the whole grid. */
static inline size_t ff_grid_strip(const ff_grid *grid, int axis, double coordinate_m)
{
    const double strip = (coordinate_m - grid->origin_m[axis]) * grid->strips_per_m;
    return (size_t)(int)ff_clamp(strip, 0, grid->last_strip[axis]);
}

/* Where a point lies: in one cell, and two of its strips. */
typedef struct ff_spot {
    size_t cell;
    unsigned strips;
} ff_spot;

static inline ff_spot ff_grid_spot(const ff_grid *grid, ff_position position)
{
    if (grid->cells == 1)
        return (ff_spot){0, 0};
    const size_t x = ff_grid_strip(grid, 0, position.x_m), y = ff_grid_strip(grid, 1, position.y_m);
    return (ff_spot){y / FF_STRIPS * grid->columns + x / FF_STRIPS,
                     1U << x % FF_STRIPS | 1U << (FF_STRIPS + y % FF_STRIPS)};
}

static inline size_t ff_grid_cell(const ff_grid *grid, ff_position position)
{
    return ff_grid_spot(grid, position).cell;
}

/* The cells within some distance of a point: `width` cells from `first`, and the same in each
 * row up to the one that starts at `last_row`. */
typedef struct ff_cells {
    size_t first, last_row, width;
    unsigned left, right, bottom, top; /* the strips that are too far, in the cells at each edge */
} ff_cells;

static inline ff_cells ff_grid_around(const ff_grid *grid, ff_position centre, double radius_m)
{
    if (grid->cells == 1)
        return (ff_cells){.width = 1};
    const size_t left = ff_grid_strip(grid, 0, centre.x_m - radius_m);
    const size_t right = ff_grid_strip(grid, 0, centre.x_m + radius_m);
    const size_t bottom = ff_grid_strip(grid, 1, centre.y_m - radius_m);
    const size_t top = ff_grid_strip(grid, 1, centre.y_m + radius_m);
    return (ff_cells){
        .first = bottom / FF_STRIPS * grid->columns + left / FF_STRIPS,
        .last_row = top / FF_STRIPS * grid->columns + left / FF_STRIPS,
        .width = right / FF_STRIPS - left / FF_STRIPS + 1,
        .left = (1U << left % FF_STRIPS) - 1,
        .right = 0xfeU << right % FF_STRIPS & FF_ALL_STRIPS,
        .bottom = ((1U << bottom % FF_STRIPS) - 1) << FF_STRIPS,
        .top = 0xfe00U << top % FF_STRIPS,
    };
}

/* The strips that are near enough, of the cell `column` places into the row that starts at `row`.
 */
static inline uint16_t ff_strips_within(ff_cells near, size_t row, size_t column)
{
    return (uint16_t) ~(
        (column == 0 ? near.left : 0) | (column == near.width - 1 ? near.right : 0) |
        (row == near.first ? near.bottom : 0) | (row == near.last_row ? near.top : 0));
}

#endif
