uint8 level
Tag[] tags
