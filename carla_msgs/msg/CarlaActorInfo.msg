# One actor of the simulated world.
uint32 id
uint32 parent_id  # 0 when it is attached to nothing
string type  # blueprint id, such as vehicle.tesla.model3
string rolename  # as the server has it; may be empty
