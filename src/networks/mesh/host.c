/* External hosts: programs that sit above a node's MAC, or behind a gateway. node.c acts on their
 * messages, and docs/external-entities.md says what they mean. */
#include "messages.h"

static void describe(const void *shared, ff_id entity, ff_record *out)
{
    const ff_mesh *mesh = shared;
    const uint32_t node = ff_mesh_number_of(mesh, entity);
    ff_put_integer(out, "number", node);
    ff_put_flag(out, "gateway", mesh->nodes[node].gateway);
    ff_put_number(out, "demand_mbps", mesh->nodes[node].demand_mbps);
    ff_put_integer(out, "packet_bytes", mesh->settings->packet_bytes);
    ff_record *names = ff_put_list(out, "nodes");
    for (size_t i = 0; i < mesh->problem.node_count; i++)
        ff_put_text(names, NULL, "%s", mesh->names[i]);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the table's type lets others change `to` */
static bool admit(const void *shared, ff_external_event *event, ff_id *to, ff_error *error)
{
    const ff_mesh *mesh = shared;
    if (event->size > mesh->settings->packet_bytes)
        return ff_fail(error, FF_BAD_INPUT, "%u bytes do not fit mesh.packet", event->size);
    return !mesh->nodes[ff_mesh_number_of(mesh, *to)].gateway ||
           (event->token < mesh->problem.node_count && !mesh->nodes[event->token].gateway) ||
           ff_fail(error, FF_BAD_INPUT,
                   "a gateway's `token` is the number of a node to send to, and %u is not",
                   event->token);
}

bool ff_mesh_add_hosts(ff_mesh *mesh, ff_world *world, ff_error *error)
{
    const ff_source *source = mesh->settings->source;
    mesh->packet_record_size = sizeof(ff_mesh_packet);
    for (size_t node = 0; node < mesh->problem.node_count; node++) {
        ff_mesh_site *site = &mesh->sites[node];
        site->external |= mesh->nodes[node].gateway && mesh->settings->gateways.external;
        if (!site->external)
            continue;
        mesh->packet_record_size = sizeof(ff_mesh_full_packet);
        const ff_external host = {site->id, FF_EXTERNAL_HOST, mesh, describe, .admit = admit};
        if (!ff_world_add_external(world, &host, error))
            return false;
        if (mesh->nodes[node].gateway || mesh->nodes[node].demand_mbps > 0)
            continue;
        ff_reject(error, source, "demand",
                  "external node %s has none, so no plan will give it a route", mesh->names[node]);
        if (!ff_tolerate(source, error))
            return false;
    }
    return true;
}
