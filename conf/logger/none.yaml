# A run always writes to TensorBoard, whatever is chosen here.
{}
