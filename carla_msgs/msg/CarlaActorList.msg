# Every actor that the bridge follows.
CarlaActorInfo[] actors
