// Air between two plates, 5 mm wide and 1 mm apart. The sides are left as magnetic walls.
SetFactory("OpenCASCADE");
DefineConstant[length = 15];
Box(1) = {0, 0, 0, length, 5, 1};
Physical Volume(1) = {1};
Physical Surface(11) = {1};     // port 1
Physical Surface(12) = {2};     // port 2
Physical Surface(13) = {5, 6};  // the plates
Mesh.MeshSizeMax = 1.5;
