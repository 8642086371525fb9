int32 id
string label
