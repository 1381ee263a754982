/** The far end of a guest's network cable, as seen from the caller's thread. Frames are Ethernet, without a checksum. */
export interface FrameLink {
  /** Copies a frame to the guest. `false` means that its queue is full and the frame was not taken. */
  send(frame: Uint8Array): boolean;
  /** Called once there is room again after a `false`. */
  onDrain?: () => void;
  /** Called with each frame from the guest. The bytes are valid during the call only. */
  onFrame?: (frame: Uint8Array) => void;
  /** Called after each burst of `onFrame` calls. */
  onBurstEnd?: () => void;
}
