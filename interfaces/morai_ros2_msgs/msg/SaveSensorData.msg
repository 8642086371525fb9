# Writes one measurement of each sensor to disk.
std_msgs/Header header
bool is_custom_file_name  # false ignores custom_file_name
string custom_file_name
string file_dir
