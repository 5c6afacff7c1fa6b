<?xml version="1.0"?>
<!-- A Crazyflie 2.x as one rigid link: x forward, y left, z up. The scenario's vehicle sets the mass and inertia. -->
<robot name="crazyflie">
  <material name="board"><color rgba="0.08 0.09 0.10 1"/></material>
  <material name="metal"><color rgba="0.75 0.76 0.78 1"/></material>
  <material name="mount"><color rgba="0.93 0.93 0.90 1"/></material>
  <material name="front"><color rgba="0.95 0.35 0.10 1"/></material>
  <material name="rear"><color rgba="0.15 0.40 0.85 1"/></material>

  <link name="body">
    <inertial>
      <mass value="0.0318"/>
      <inertia ixx="16.8e-6" iyy="16.8e-6" izz="29.8e-6" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <!-- The hull that the propellers sweep. With Bullet's 1 mm margin it fits in a ball 0.14 m across. -->
    <collision><geometry><cylinder radius="0.067" length="0.028"/></geometry></collision>

    <!-- Circuit board, arms and battery -->
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><box size="0.030 0.030 0.003"/></geometry><material name="board"/></visual>
    <visual><origin xyz="0 0 0" rpy="0 0 0.7854"/><geometry><box size="0.092 0.006 0.003"/></geometry><material name="board"/></visual>
    <visual><origin xyz="0 0 0" rpy="0 0 -0.7854"/><geometry><box size="0.092 0.006 0.003"/></geometry><material name="board"/></visual>
    <visual><origin xyz="0 0 0.006" rpy="0 0 0"/><geometry><box size="0.018 0.030 0.008"/></geometry><material name="metal"/></visual>
    <!-- M1, front right: leg, motor and propeller -->
    <visual><origin xyz="0.0325 -0.0325 -0.008" rpy="0 0 0"/><geometry><cylinder radius="0.002" length="0.012"/></geometry><material name="mount"/></visual>
    <visual><origin xyz="0.0325 -0.0325 0.003" rpy="0 0 0"/><geometry><cylinder radius="0.004" length="0.016"/></geometry><material name="metal"/></visual>
    <visual><origin xyz="0.0325 -0.0325 0.013" rpy="0 0 0.5"/><geometry><box size="0.046 0.008 0.002"/></geometry><material name="front"/></visual>
    <!-- M2, rear right: leg, motor and propeller -->
    <visual><origin xyz="-0.0325 -0.0325 -0.008" rpy="0 0 0"/><geometry><cylinder radius="0.002" length="0.012"/></geometry><material name="mount"/></visual>
    <visual><origin xyz="-0.0325 -0.0325 0.003" rpy="0 0 0"/><geometry><cylinder radius="0.004" length="0.016"/></geometry><material name="metal"/></visual>
    <visual><origin xyz="-0.0325 -0.0325 0.013" rpy="0 0 2.1"/><geometry><box size="0.046 0.008 0.002"/></geometry><material name="rear"/></visual>
    <!-- M3, rear left: leg, motor and propeller -->
    <visual><origin xyz="-0.0325 0.0325 -0.008" rpy="0 0 0"/><geometry><cylinder radius="0.002" length="0.012"/></geometry><material name="mount"/></visual>
    <visual><origin xyz="-0.0325 0.0325 0.003" rpy="0 0 0"/><geometry><cylinder radius="0.004" length="0.016"/></geometry><material name="metal"/></visual>
    <visual><origin xyz="-0.0325 0.0325 0.013" rpy="0 0 0.9"/><geometry><box size="0.046 0.008 0.002"/></geometry><material name="rear"/></visual>
    <!-- M4, front left: leg, motor and propeller -->
    <visual><origin xyz="0.0325 0.0325 -0.008" rpy="0 0 0"/><geometry><cylinder radius="0.002" length="0.012"/></geometry><material name="mount"/></visual>
    <visual><origin xyz="0.0325 0.0325 0.003" rpy="0 0 0"/><geometry><cylinder radius="0.004" length="0.016"/></geometry><material name="metal"/></visual>
    <visual><origin xyz="0.0325 0.0325 0.013" rpy="0 0 2.6"/><geometry><box size="0.046 0.008 0.002"/></geometry><material name="front"/></visual>
  </link>
</robot>
